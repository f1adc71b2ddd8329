// The article's text. Results are never typed here: each is read by a function of parts.typ. Wrap any
// passage that depends on a claim in `given`. Keep a labelled equation outside `given` if other
// passages refer to it, because its label must exist whichever claims fail.

#import "parts.typ": *
#show: article-style.with([Queues with many servers in heavy traffic: \ a computational replication of five sources])

#let EE = math.op("E")
#let aM = $alpha_"M"$
#let aD = $alpha_"D"$
#let cite-in-brackets(key) = cite(key, form: "normal")

#let peak(heading) = cell("jmm2004", "comparison", heading, place: "peak")
#let slope(arrivals, quantity, heading) = cell("jmm2004", "slopes", heading, arrivals: arrivals, beta: 1, quantity: quantity)
#let exponent(arrivals, quantity) = {
  let at(heading) = slope(arrivals, quantity, heading)
  let half = (at("exponent_high") - at("exponent_low")) / 2
  box[#fixed(at("exponent"), 4) ± #fixed(half + 0.5e-4, 4)] // the range is rounded up
}
#let walk(heading, arrivals: "exponential") = cell("jmm2004", "limit_convergence", heading, arrivals: arrivals, beta: 1, servers: 100)
#let general(service, quantity, heading: "limit") = cell("whitt2003", "service_laws", heading, service: service, quantity: quantity, beta: 1)
#let enclosed(name) = cell("jmm2004", "enclosures", "value", name: name)
#let transcribed = count(claim => differs(claim) and claim.transcription)

#pad(x: 1.2cm, y: 0.6em)[
  #set text(size: 9.5pt)
  *Abstract.* In the quality-and-efficiency-driven regime, a queue with $N$ servers has a spare
  capacity of order $sqrt(N)$, so that its utilization tends to 1 while its waiting times vanish. We
  test five sources on this regime, led by @jelenkovic2004 on constant service times, against
  numerical solutions at finite $N$ and against simulation. #results.counted
  #given("jmm2004.theorem1", "jmm2004.theorem1_hypothesis", "jmm2004.theorem2", "jmm2004.gamma_proof")[
    The lead paper's limit and its rate of convergence, $1\/sqrt(N)$, are confirmed for interarrival
    distributions of a fixed shape; a counterexample shows that the printed hypothesis alone does
    not suffice. We give a computer-assisted proof of a bound that the paper reads off a plot: with
    Poisson arrivals, the limiting delay probability for exponential service is at most 1.15 times
    that for constant service.
  ]
  #given("whitt2003.general_alpha", "mm2008.general_rate")[
    For general service times we solve the limiting diffusion numerically, and find that the delay
    probability depends little on the service-time distribution, whereas the mean wait is far from
    determined by its first two moments.
  ]
  One command recomputes every result and typesets this article.
]

#for (id, claim) in claims.pairs().filter(((id, _)) => failed(id)) {
  par(alarm[The check of #raw(id) failed in this run: #claim.failure])
}

= Introduction

A small service system must choose between high utilization and short waits, but a large one can have
both. Let customers arrive at rate $lambda$ and be served first come, first served (FCFS) by $N$ servers. We
measure time in mean service times, so that the offered load is $R = lambda$ and the utilization is
$rho = R\/N$. In the quality-and-efficiency-driven (QED) or Halfin–Whitt regime, $N$ and $R$ grow together so that
$ sqrt(N) (1 - rho) -> beta, quad 0 < beta < infinity. $ <regime>
This is the square-root staffing rule $N approx R + beta sqrt(R)$. The utilization tends to 1, yet the
stationary waiting time $W_N$ is only of order $1\/sqrt(N)$, and the delay probability $P(W_N > 0)$
has a limit strictly between 0 and 1. @halfin1981 proved this for exponential service times. With
Poisson arrivals their limit is
$ aM (beta) = [1 + beta Phi(beta) \/ phi(beta)]^(-1), $ <halfin-whitt>
where $Phi$ and $phi$ are the standard normal distribution function and density. For a single server
in heavy traffic, only two moments of the service time matter. In the QED regime the limit depends on
the whole distribution, and different classes of distributions have needed different methods.

We replicate five sources, which between them cover the main cases.

- @jelenkovic2004, the _lead paper_, treat constant service times. The scaled waiting time converges
  to the maximum of a Gaussian random walk, and the delay probability converges at rate $1\/sqrt(N)$.
- @mandelbaum2008 treat service times with finitely many values. They express the limiting process as
  a supremum over a weighted tree, and conjecture a recursion for the steady state.
- @whitt2002, chapter 10, compares the regime with queues that have few or infinitely many servers,
  and treats loss systems and the cost of simulating them.
- @whitt2003 lets demand depend on congestion, and asks in which regime the equilibrium lies.
- @leeundated studies the number of customers with exponential and with constant service, and compares
  the approximations of @cosmetatos1975 and @kimura1991. Our copy has no title page; we identified the
  author, of Hongik University, by matching its abstract with a catalogue record.

Formulas from such papers are used to staff real systems, and a limit theorem does not say how large a
system must be for it to apply. We therefore ask of each statement whether it holds as printed and, if
it is a limit, how quickly it is approached. @methods describes our methods, @confirmed what we
confirmed, @discrepancies what we did not, and @beyond our own additions.

*Notation.* In Kendall's notation, such as M/D/$N$, the two letters describe the interarrival and the
service times: M is exponential, D constant, E#sub[2] Erlang and H#sub[2] hyperexponential with two phases,
and GI or G general. Interarrival and service times are independent and identically distributed
unless we say otherwise. The squared coefficient of variation (scv) of a distribution is its variance
divided by its squared mean. We write $tau$ for an interarrival time, $sigma^2$ for its scv,
$z = (1 + sigma^2)\/2$ and $b = beta\/sigma$; $S$ for a service time; $Q_N$ for the stationary number
of customers in the system; and $zeta$ for Riemann's zeta function. Statements from the sources are
translated into this notation.

= Methods <methods>

We compute each quantity in up to three ways: by solving the queue numerically at finite $N$, from the
limit, and by simulation. An error in one then appears as a disagreement with the others. Where two of
them share a step, we say so.

== Finite queues with constant or exponential service

With constant service times, every $N$-th customer is served by the same server (Lemma 2 of the lead
paper). Hence $W_N$ is the maximum of a random walk whose steps are distributed as
$Y = 1 - (tau_1 + dots.c + tau_N)$. With $psi(w) = EE e^(w Y)$, contour integrals of the type
introduced by @pollaczek1930 give
$ log P(W_N = 0) = 1/(2 pi i) integral_Gamma (log(1 - psi(w)))/w dif w, quad
  EE W_N = -1/(2 pi i) integral_Gamma (log(1 - psi(w)))/w^2 dif w, $ <pollaczek>
where $Gamma$ runs from $-i infinity$ to $i infinity$ through the minimum of $psi$ on the positive
axis. We evaluate them by quadrature, at a cost that does not grow with $N$. For exponential service
we use the formulas of @erlang1917 and @takacs1962. We call these values _exact_, as they involve no
approximation beyond quadrature and rounding.

== Finite queues with general service <solver>

Suppose that the service time is of phase type, so that $P(S > t) = theta e^(T t) bold(1)$ for a row
vector $theta$ of initial probabilities, a matrix $T$ of transition rates and a column $bold(1)$ of
ones. The numbers of servers in each phase form a Markov chain #cite-in-brackets(<takahashi1976>), but the number
of its states at each level grows like a power of $N$. We reduce it by using the fact that the phases
of the busy servers are nearly a multinomial sample from the equilibrium distribution
$xi = theta (-T)^(-1)$; in M/G/$infinity$ they are exactly so. (@brandwajn2014 give a different
reduction.)

Let $t_0 = -T bold(1)$ be the column of completion rates, and let $v_1, v_2, dots$ be a basis of the
row vectors whose entries sum to zero. We call these vectors _modes_, and define coefficients $a_i$,
$d_i$ and $m_(i j)$ by
$ theta - xi = sum_i a_i v_i, quad d_i = v_i t_0, quad v_i (T + t_0 xi) = sum_j m_(i j) v_j. $
When $n <= N$ customers are present, we expand the generating function of the numbers in each phase,
whose argument is the column $y$, as
$ sum_k p_(n, k) (xi y)^(n - abs(k)) product_i (v_i y)^(k_i) / sqrt(k_i !), $ <expansion>
over multi-indices $k = (k_1, k_2, dots)$ with $abs(k) = sum_i k_i <= n$; for $n > N$ the power of
$xi y$ is $N - abs(k)$. Thus $p_(n, 0) = P(Q_N = n)$. Let $p_n$ be the row vector of the $p_(n, k)$, and
let $U_i$ be the matrix that raises $k_i$ by one, with the weight $sqrt(k_i + 1)$. Put
$ A = sum_i a_i U_i, quad D = sum_i d_i U_i^top, quad K = sum_(i, j) m_(i j) U_i^top U_j, quad
  G_n = op("diag")(min(n, N) - abs(k)). $
With $I$ the identity, the start of a service multiplies $p_n$ by $I + A$, completions act through
$G_n + D$, and ongoing services through $L_n = K - D - G_n (I + A)$. For Poisson arrivals the balance
equations are therefore
$ p_(n-1) F_(n-1) + p_n (L_n - R I) + p_(n+1) B_(n+1) = 0, $ <balance>
with the forward and backward blocks
$ F_n = cases(R (I + A)\, quad & n < N\,, R I\, & n >= N\,) quad quad
  B_n = cases(G_n + D\, & n <= N\,, (G_n + D)(I + A)\, quad & n > N.) $
Renewal arrivals add the phase of the arrival process to $k$.

Keeping only $k = 0$ gives Erlang's formulas, and keeping every $k$ gives the full chain. We order the
modes by balanced realization #cite-in-brackets(<moore1981>) and keep at most a few hundred multi-indices,
whatever $N$ is. The equations have the block structure of a quasi-birth-and-death (QBD) process. The
levels below $N$ are removed by block elimination, and those above $N$ are homogeneous
#cite-in-brackets(<neuts1981>). A distribution that is not of phase type, such as the lognormal, is
first replaced by a matrix-exponential fit with the same mean and variance #cite-in-brackets(<mayo2007>). We
estimate the error by enlarging the fit and the set of multi-indices until three successive results
agree. These values are not exact in the sense above: they come from a truncated and possibly fitted
model, and their error is estimated, not bounded.

== The limit for general service <diffusion>

Put $x = (n - N)\/sqrt(N)$, divide $p_(n, k)$ by $N^((abs(k) - 1)\/2)$, and let $N -> infinity$ as in
@regime. The balance equations then become differential equations for a row vector $p(x)$, whose entry
$p_0 (x)$ for $k = 0$ is the limiting density of $(Q_N - N)\/sqrt(N)$. Renewal arrivals enter only
through $z$. With $J(x)$ the flux towards lower levels,
$ & x < 0: quad & J & = z p' + p [(x + beta) I + D - (2 z - 1) A], quad & J' + p [K + (z - 1) A^2 - (x + beta) A] & = 0, \
  & x > 0: quad & J & = z p' + p [beta I + D + A], quad & J' + p [K + D A] & = 0. $ <limit-equation>
At the origin $p$ is continuous and $J(0^+) - J(0^-) = z p(0) A$. The entry of $J$ for $k = 0$ vanishes
everywhere, and $p_0$ integrates to 1. The limiting delay probability is
$alpha(beta) = integral_0^infinity p_0 (x) dif x$, and $sqrt(N) EE W_N$ tends to
$integral_0^infinity x p_0 (x) dif x$ by Little's law. These are the stationary equations of the
diffusion of @puhalskii2000 in a Hermite basis. We solve them by finite elements in the single variable
$x$; @dai2013 use finite elements in all the dimensions of a related diffusion with abandonment.

Our passage to the limit is formal. We assume that the stationary distributions converge to that of the
diffusion, and that the limit for a fitted distribution is close to that for the original one. The
limit shares its fit and its matrices with the solver of @solver, so we also compare it with simulation
and with the recursion @recursion below, which use neither.

== Simulation

The simulator follows every customer at all $N$ servers, from explicit seeds, and reports 95 %
confidence intervals from batch means. The exceptions concern constant service: to resolve the small
errors in @convergence and @constants, and to reach very large $N$ with dependent or heavy-tailed
arrivals, we follow a single server. Those runs share the cyclic decomposition with @pollaczek, so
they test its evaluation and not the decomposition. The latter is tested on sample paths, and by the
full simulations in @waits.

== Claims and verdicts

We divided the sources into _claims_: theorems, formulas, tables and remarks that a computation could
contradict. Each is checked by a short program that returns a verdict. A limit is accepted only if the
error shrinks over a range of sizes, or vanishes when the finite-$N$ values are extrapolated. A
simulated value agrees if it lies within five standard errors, so that the seed should not decide a
verdict. To show that the checks can fail, each claim is also run with at least one deliberate error in
the formulas behind it, which it must detect.

A _convergence exponent_ is the $s$ in a fit of $C N^s (1 + C' N^(-q))$, with $C$, $C'$ and $q$ free, to
the errors at the largest sizes. We quote it with a range, which is the larger of its distance from the
last local slope and twice its change when the largest size is omitted. The range indicates the error
of the extrapolation, and is not a confidence interval.

Our copies of the sources are machine transcriptions without images. _We have not seen the original
figures of any source_, and have redrawn them from their captions and the text. A discrepancy that
could have arisen in transcription is marked †, confined to @transcription, and not attributed to the authors.

= Results that we confirm <confirmed>

#let kinds = (reproduced: [holds as printed], given: [holds given a correction, or for a formula that we had to restore]) + results.verdicts
#let shown = kinds.keys().filter(kind => count(claim => claim.counted_as == kind) > 0)
#let score(test) = {
  let (all, marked) = (count(test), count(claim => test(claim) and claim.transcription))
  if all == 0 [–] else if marked == 0 [#all] else [#all (#marked †)]
}
#let scores(test) = (
  ..shown.map(kind => score(claim => test(claim) and claim.counted_as == kind)),
  [#count(test)],
)
#figure(
  ruled(
    shown.len() + 2,
    (left, ..(right,) * (shown.len() + 1)),
    ([source], ..shown, [all]),
    ..sources.pairs().map(((study, name)) => (name, ..scores(claim => claim.study == study))).flatten(),
    table.hline(stroke: 0.4pt),
    [all],
    ..scores(claim => true),
  ),
  caption: [The claims by verdict.
    #shown.map(kind => [_#(upper(kind.first()) + kind.slice(1));_: #kinds.at(kind).]).join[ ]
    The numbers marked † may be errors of transcription.],
  placement: auto,
) <verdicts>

@verdicts counts the verdicts. The claims range from main theorems to passing remarks, so the counts
describe our coverage and do not measure a source's quality. @headlines shows a sample of the
comparisons behind them.

#let headlines = (
  "jmm2004.corollary1_delay": [delay probability of M/D/$N$, $beta = 1$],
  "jmm2004.corollary1_mean": [$sqrt(N) EE W_N$ in M/D/$N$, $beta = 1$],
  "jmm2004.theorem2": [convergence exponent in M/D/$N$, $beta = 1$],
  "whitt2002.theorem10_4_1": [delay probability of GI/M/$N$, $sigma^2 = 4$, $beta = 1$],
  "whitt2003.theorem2_1": [$N (1 - rho)$ when $rho = 2 exp(-EE W_N)$],
  "whitt2003.theorem3_1": [$sqrt(N) (1 - rho)$ when $rho = 2 P(W_N = 0)$],
)
#figure(
  ruled(
    (1fr, 1.25fr, auto, auto, auto),
    (left, left, right, right, left),
    ([statement], [quantity], [extrapolated], [limit], [origin]),
    ..for (id, quantity) in headlines {
      let claim = claims.at(id)
      let digits = if id == "jmm2004.theorem2" { 4 } else { 6 }
      let computed = if failed(id) { alarm[failed] } else { value(id, digits) }
      ([#sources.at(claim.study), #claim.location], quantity, computed, fixed(claim.expected, digits), claim.origin)
    },
  ),
  caption: [Finite queues, extrapolated to $N = infinity$, against the limits. The last column says whether
    the limit is printed in the source, evaluated from theory, or enclosed rigorously (@proof). For
    Theorem 10.4.1 it is the corrected limit of @renewal.],
  placement: auto,
) <headlines>

== The limit for constant service

Let $W$ be the maximum of a random walk that starts at 0 and has normal steps with mean $-beta$ and
variance $sigma^2$. Theorem 1 of the lead paper states that $sqrt(N) W_N$ converges in distribution to
$W$ in GI/D/$N$. Corollary 1 deduces, from the identity of @spitzer1956, the limiting delay probability
$ aD (b) = 1 - exp(-sum_(n=1)^infinity 1/n Phi(-b sqrt(n))). $ <spitzer>
#given("jmm2004.theorem1", "jmm2004.corollary1_delay", "jmm2004.corollary1_mean", "jmm2004.corollary1_converse", "jmm2004.corollary2")[
  Both hold for the four interarrival distributions that we tried (@waits), each of which keeps its
  shape as $N$ grows; @hypothesis explains why this matters. At $N = 10^5$ the distribution functions
  of $sqrt(N) W_N$ and $W$ differ by at most
  #scientific(largest(column("jmm2004", "distances", "value", method: "exact", servers: 100000))).
  For $beta = sigma = 1$ the delay probability tends to #fixed(walk("limit_delay"), 4), and
  $sqrt(N) EE W_N$ to #fixed(walk("limit_mean"), 4). We also confirm the limit of $Q_N$ in Corollary 2,
  and the converse of Corollary 1: if $1 - rho$ decreases faster or more slowly than in @regime, the
  delay probability tends to 1 or to 0, respectively.
]
#given("jmm2004.tail_constant", "jmm2004.dependent_arrivals", "jmm2004.heavy_tails")[
  The asymptotics of the tail of $W$ hold too, as do the extensions to dependent and heavy-tailed
  arrivals.
]

#given("jmm2004.polynomial", "jmm2004.zeta_series")[
  The series @spitzer converges slowly for small $b$, so the paper uses an expansion about $b = 0$ due
  to @chang1997; @janssen2007 later gave such expansions for the mean and variance of $W$. @figure1
  shows its first four partial sums, with the cubic coefficient corrected as in @transcription.
]

#plot("jmm2004", "figure1", width: 62%)[
  Figure 1 of the lead paper, recomputed: the limiting delay probability $aD (b)$, labelled $alpha$,
  and its Taylor polynomials $P_1$ to $P_4$ of degrees 1 to 4.
]

== Constant and exponential service compared

For Poisson arrivals, the paper compares the two service distributions through the ratio
$gamma(beta) = aM (beta) \/ aD (beta)$ of the limiting delay probabilities (@figures2_3), and through the
corresponding ratio $eta(beta)$ of the mean waits of delayed customers (@figures4_5).
#given("jmm2004.gamma_bound", "jmm2004.eta_limits")[
  We confirm that $gamma$ tends to 1 at both ends of its range. Its maximum is #fixed(peak("gamma"), 3),
  at $beta = #fixed(peak("beta"), 2)$, below the paper's bound of 1.15. The ratio $eta$ falls from 2 to 1.
  These statements concern only the limit, and only Poisson arrivals. With an interarrival scv of 0.25
  and $beta = 1$, the limiting delay probability for exponential service is
  #fixed(enclosed("gamma_erlang"), 1) times that for constant service.
]

#plot("jmm2004", "figures2_3", width: 96%, supplement: [Figures])[
  The lead paper's figures of the same numbers, recomputed. Figure 2 (left): the limiting delay
  probabilities of M/D/$N$ and M/M/$N$. Figure 3 (right): their ratio $gamma$. Dots are exact values at
  finite $N$.
]
#plot("jmm2004", "figures4_5", width: 96%, supplement: [Figures])[
  The lead paper's figures of the same numbers, recomputed. Figure 4 (left): the limit of $sqrt(N)$
  times the mean wait of a delayed customer. Figure 5 (right): its ratio $eta$ between M/M/$N$ and
  M/D/$N$.
]
#plot("jmm2004", "waits", width: 92%)[
  Theorem 1 of the lead paper: the distribution function of $sqrt(N) W_N \/ sigma$ in GI/D/$N$ and its
  limit, for four interarrival distributions. Lines are exact. Open markers come from simulations of all
  $N$ servers, with 95 % intervals.
]

== The rate of convergence

Theorem 2 of the lead paper bounds the relative error of the limit,
$ e_N = (P(W_N = 0) - P(W = 0)) / (P(W = 0)), $ <error>
by $abs(e_N) <= C\/sqrt(N)$ for an unspecified constant $C$.
#given("jmm2004.theorem2", "jmm2004.theorem2_hypothesis")[
  The bound holds, and its order is in general attained, for the distributions of fixed shape with a finite third
  moment that we tried; its moment condition as printed in our copy is too weak (@transcription). For M/D/$N$
  with $rho = 1 - 1\/sqrt(N)$ and $N$ up to $10^6$, the convergence exponent is
  #exponent("exponential", "error") (@convergence), and @exponents gives it for other arrivals. The
  error is small even in small systems: $e_N$ is
  #percent(cell("jmm2004", "convergence", "error", arrivals: "exponential", beta: 1, servers: 10), 1) at
  $N = 10$ and
  #percent(cell("jmm2004", "convergence", "error", arrivals: "exponential", beta: 1, servers: 100), 1) at
  $N = 100$.
]

#plot("jmm2004", "convergence", width: 96%)[
  Theorem 2 of the lead paper, for M/D/$N$. Left: the delay probability and its limit. Right: the
  relative error $e_N$ of the limit, and the error that remains after the correction @constant. Dots are
  exact. Rings come from simulations of one server, with 95 % intervals; on the right they are shown
  only where the simulated error differs significantly from zero.
]

== The other four sources

#given("mm2008.theorem3_1", "mm2008.two_valued")[
  *Service times with finitely many values.* We drove the queue and the limiting process of
  @mandelbaum2008 with the same arrivals and service times. The ratio of their time-averaged scaled
  waits, extrapolated in $N$, is #value("mm2008.theorem3_1", 3), where the check allows
  $1 plus.minus #fixed(claims.at("mm2008.theorem3_1").tolerance, 3)$ for the error of that estimate. We also confirm the paper's example of
  a two-valued service time with an scv of 1: with 100 servers and $rho = 0.95$ its simulated mean wait is
  #let two(heading) = fixed(cell("mm2008", "two_valued", heading, servers: 100), 4)
  #two("value") (95 % interval #two("low") to #two("high")), much nearer to that of M/D/100,
  #two("constant"), than to that of M/M/100, #two("exponential").
]

The authors conjecture that the
stationary scaled wait $V(t)$ of a customer arriving at time $t$ satisfies
$ V(t) = max(0, thick EE_S V(t - S) + X(t) - beta), $ <recursion>
where $EE_S$ averages over the service time alone, and $X$ is the stationary Gaussian limit of the
centred and scaled number of customers in the same system with infinitely many servers.
#given("mm2008.conjecture3_1", "mm2008.conjecture_general")[
  Iterating
  @recursion on a lattice of times gives values that agree with finite queues extrapolated in $N$, also
  for distributions of unbounded support.
]

#given("whitt2003.theorem2_1", "whitt2003.theorem3_1", "whitt2003.theorem4_1", "whitt2003.three_regimes")[
  *Congestion-dependent demand.* In the model of @whitt2003, the utilization of M/M/$N$ solves
  $rho = f(u)$, where $f$ is a decreasing demand function and $u$ is a measure of congestion. We solved
  this equation at finite $N$, and confirm that when potential demand exceeds capacity the choice of $u$
  determines the regime. The delay probability tends to 1 if $u$ is the mean wait, and to 0 if $u$ is the
  utilization; if $u$ is the delay probability itself, the equilibrium satisfies @regime.
]

#let day(plan) = column("whitt2002", "day", "exact", load: 400, plan: plan)
#given("whitt2002.theorem10_3_1", "whitt2002.theorem10_4_2", "whitt2002.theorem10_4_4", "whitt2002.workload_factors", "whitt2002.time_varying")[
  *Process limits.* We confirm the account in @whitt2002 of the cost of simulating a loss system. Its
  process limits for the infinite-server, delay and loss systems hold once the formulas
  to which they refer are corrected (@renewal and @transcription). The chapter suggests staffing a
  time-varying load by applying the square-root rule to the mean number of busy servers in the
  infinite-server system
  #cite-in-brackets(<jennings1996>). On a day whose offered load varies by half of its mean of 400, that rule keeps
  the delay probability in the range #span(day("infinite-server"), 2), whereas applying the Erlang C formula to
  each period separately (SIPP) lets it range from #span(day("Erlang C"), 3).
]

#let accuracy(heading, servers, utilization) = percent(cell("mds", "accuracy", heading, servers: servers, utilization: utilization), 1)
#given("mds.table3_2", "mds.table3_3", "mds.cosmetatos", "mds.kimura", "mds.modified_count")[
  *Approximations for M/D/$bold(N)$.* The two numerical tables of @leeundated follow from the study's
  formulas, once digits lost from our copy are restored. We also had to restore both approximations of
  the mean wait from garbled text, and have not compared them with the original papers. As the study
  says, that of Cosmetatos is accurate for few servers in heavy traffic, and too high in light traffic
  and for very many servers: at $rho = 0.95$ its error is +#accuracy("cosmetatos_error", 100000, 0.95) for
  $N = 10^5$. For intermediate $N$ it is too low, with an error of #accuracy("cosmetatos_error", 5000, 0.95) at
  $N = 5000$. Kimura's refinement is within #value("mds.kimura", 1, times: 100) % on our grid for
  $N <= 50$, but its error is #accuracy("kimura_error", 100, 0.7) at $N = 100$, $rho = 0.7$, and
  #accuracy("kimura_error", 5000, 0.95) at $N = 5000$, $rho = 0.95$, where it is no better than the
  formula that it refines. We could not reproduce the study's Figure 4-3, in which the two approximations
  of the mean number in the system are said to diverge. Its parameters are illegible in our copy, and
  with the formulas as we restored them the difference is visible only in the number waiting.
]

= Discrepancies <discrepancies>

The discrepancies in this section do not depend on a single symbol that a transcription could have
changed. @transcription lists #transcribed others, which may be errors of transcription.

== The hypothesis of the lead paper's Theorem 1 <hypothesis>

#let rare(servers) = fixed(cell("jmm2004", "exact_hypothesis", "delay_probability", family: "rare long", servers: servers), 4)
#given("jmm2004.theorem1_hypothesis")[
  The lead paper allows the interarrival distribution to change with $N$, and assumes only that its scv
  $sigma_N^2$ converges to $sigma^2$. Under that hypothesis alone, Theorem 1 and Corollary 1 are false.
  Let an interarrival time be exponential, except that with probability $1\/(2 N^2)$ it is drawn from an
  exponential distribution whose mean is $N$ times as long. The long times contribute half of the
  variance, so that $sigma_N^2 -> 2$, and for $beta = 1$ Corollary 1 predicts a delay probability of
  $aD (1\/sqrt(2)) = #printed("jmm2004.theorem1_hypothesis", 4)$. However, only one in about $2 N$ service
  times contains the start of a long interarrival time, and in the limit the queue behaves as if there were none. The exact
  delay probability is #rare(100), #rare(1000) and #rare(1000000) at $N = 10^2$, $10^3$ and $10^6$, and
  approaches the value for Poisson arrivals, $aD (1) = #fixed(walk("limit_delay"), 4)$.

  The proof applies the central limit theorem for triangular arrays, which requires Lindeberg's
  condition. It suffices to add the assumption that the variables $(lambda tau)^2$ are uniformly integrable
  over $N$. That holds whenever the interarrival times are rescaled copies of one distribution with a
  finite variance. This is the usual setting, and surely the one that the authors intended, so we
  do not expect any application of the theorem to be affected.
]

== Exponential service with renewal arrivals <renewal>

#let delay(heading) = fixed(cell("whitt2002", "delay", heading, servers: 100000, beta: 1, quantity: "delay probability"), 4)
#given("whitt2002.theorem10_4_1")[
  Theorem 10.4.1 of @whitt2002 states that in GI/M/$N$ the probability $P(Q_N >= N)$, which has the same
  limit as the delay probability, tends to $aM (beta\/z)$. The
  correct limit is $aM (beta\/sqrt(z))$, and the two agree only if $sigma = 1$. For gamma interarrival
  times with $sigma^2 = 4$ and $beta = 1$, the printed formula gives #delay("printed") and the corrected
  one #delay("limit"), while the exact delay probability at $N = 10^5$ is #delay("exact") (@delay).
  Likewise, below zero the limiting distribution function of $(Q_N - N)\/sqrt(N)$ at $x$ is proportional
  to $Phi((x + beta)\/sqrt(z))$, and not to $Phi(x + beta\/z)$. The decay rate $beta\/z$ above zero is
  correct. Whitt quotes the theorem from @halfin1981, whose text we have not seen. The corrected form is
  not new: it is the stationary distribution of the diffusion in his Theorem 10.4.2, and is used by
  @whitt2004.
]

#plot("whitt2002", "delay", width: 86%)[
  Theorem 10.4.1 of @whitt2002 as printed and as corrected, for an interarrival scv of 4. As in that
  source, $m$ is the number of servers and $Q$ the number of customers. Top: the delay probability, and
  its distance from each limit. Bottom: the scaled mean number of idle servers when there are any, and
  the distribution function of the scaled number of customers.
]

#let loss(heading) = fixed(cell("whitt2002", "loss", heading, scaling: "square root", servers: 100000, beta: 1), 4)
#given("whitt2002.theorem10_4_3")[
  Theorem 10.4.3 concerns the same queue without a waiting room. It states that $sqrt(R)$ times the
  blocking probability tends to $sqrt(z) phi(beta\/sqrt(z)) \/ Phi(-beta\/sqrt(z))$. With $beta$ as in
  @regime, the denominator must be $Phi(beta\/sqrt(z))$. For $sigma^2 = 4$ and $beta = 1$ the two forms give
  #loss("printed") and #loss("limit"), and the exact value at $N = 10^5$ is #loss("exact"). This is a
  clash of conventions: the printed form is right for the opposite sign of $beta$, which the chapter's
  next section uses.
]

== Demand that depends on the response time

#given("whitt2003.theorem5_1b")[
  Theorem 5.1(b) of @whitt2003 treats the equilibrium $rho = f(1 + EE W_N)$ in the critical case
  $f(1) = 1$. With $g(beta) = aM (beta)\/beta^2$, it states that $sqrt(N)(1 - rho)$ tends to
  $g^(-1)(-f'(1))$. The paper's own equation (11.19) gives $beta^2 = -f'(1) aM (beta)$ in the limit, that
  is, $beta = g^(-1)(-1\/f'(1))$. For $f(u) = e^(-2(u - 1))$ the printed limit is
  #printed("whitt2003.theorem5_1b", 4), whereas the exact equilibria tend to the corrected one,
  #value("whitt2003.theorem5_1b", 4). The conclusion that the equilibrium is in the QED regime still holds.
]

== Three smaller points

#let erlang(servers) = cell("mds", "economies", "erlang_alpha", varied: "base", servers: servers)
#given("mds.alpha_free", "mds.only_k1")[
  @leeundated studies M/M/$N$ as $N$ grows with both the utilization and the delay probability held
  fixed. This is not possible, since the Erlang C formula determines the delay probability from $N$ and
  $rho$: at $rho = 0.9$ it is #fixed(erlang(500), 4) for $N = 500$ and #scientific(erlang(5000)) for
  $N = 5000$. Hence no M/M/$N$ queue has the tabulated means, although they are close to the true
  ones. The study also concludes that $rho = 1 - beta\/sqrt(N)$ is appropriate only for $beta = 1$, on the
  ground that only then does $N$ lie within three standard deviations of $EE Q_N$. By that test $beta = 2$
  passes too: the distance tends to #value("mds.only_k1", 2) standard deviations.
]

#given("mm2008.wait_jump")[
  Finally, @mandelbaum2008 remark in §2.1 that the virtual waiting time jumps at each arrival by that
  customer's service time. This is true for one server, and only an upper bound for several. Their
  Lemma 2.1 has the correct jump, so their results are unaffected.
]

= Beyond the sources <beyond>

The results of @proof are proved, with the help of a computer. The rest of this section is numerical
evidence for the sizes and distributions stated.

== A proof that $gamma <= 1.15$, and rigorous enclosures <proof>

#let proof(bound, heading) = cell("jmm2004", "gamma_proof", heading, bound: bound)
#given("jmm2004.gamma_proof")[
  The lead paper observes the bound on $gamma$ from its Figure 3. We prove it in ball arithmetic
  #cite-in-brackets(<johansson2017>), in which every operation returns an interval that is guaranteed to contain
  the true result. A brief search of the literature found no earlier proof.

  *Proposition.* _For every $beta > 0$, we have $gamma(beta) = aM (beta) \/ aD (beta) < 1.15$._

  _Proof._ The maximum of the walk is at least its first step, so
  $aD (beta) >= Phi(-beta) >= beta phi(beta) \/ (1 + beta^2)$. By
  @halfin-whitt, $aM (beta) <= phi(beta) \/ (beta Phi(beta))$. Hence
  $gamma(beta) <= (1 + beta^(-2)) \/ Phi(beta)$. This bound is decreasing, and is below 1.15 at
  $beta_0 = #fixed(proof(1.15, "last_split"), 0)$, which settles $beta >= beta_0$. Both $aM$ and $aD$ are
  decreasing, and $aM (0) = 1$, so for $0 <= beta_1 < beta_2$,
  $ gamma(beta) <= aM (beta_1) \/ aD (beta_2) quad "for" beta_1 < beta <= beta_2. $ <bisection>
  To enclose $aD (beta_2)$, note that the $n$-th term of @spitzer is at most $r^n$, where
  $r = exp(-beta_2^2\/2)$, so that the terms after the $n$-th add up to at most $r^(n+1)\/(1 - r)$.
  Repeated bisection divides $(0, beta_0]$ into #fixed(proof(1.15, "intervals"), 0) intervals, on each of
  which the enclosure of the right side of @bisection lies below 1.15. #h(1fr) $square$

  The same program proves the bound 1.14, with #fixed(proof(1.14, "intervals"), 0) intervals. As a control,
  it refutes the bound 1.139, at $beta approx #fixed(proof(1.139, "counterexample"), 2)$. The proof relies on
  the correctness of the ball-arithmetic library and of our short program.

  The same technique gives the enclosures in @enclosures. Those for finite $N$ come from Spitzer's series
  for the walk of one server, whose terms are incomplete gamma functions. They share no code with our
  evaluation of @pollaczek, and so check it independently.
]

#let bounds = (
  alpha: [$aD (1)$],
  halfin_whitt: [$aM (1)$],
  gamma: [$gamma(1.602)$],
  mean: [$EE W$],
  nu: [$lim_(x -> infinity) e^(2 x) P(W > x)$],
  constant: [$c$ in @constant],
  delay_100: [$P(W_100 > 0)$],
  mean_100: [$sqrt(100) EE W_100$],
  delay_10000: [$P(W_10000 > 0)$],
)
#figure(
  given("jmm2004.gamma_proof", ruled(
    3,
    left,
    ([quantity], [lower bound], [upper bound]),
    ..for (name, quantity) in bounds {
      let interval = rows("jmm2004", "enclosures", name: name).first().enclosure
      (quantity, ..interval.slice(1, -1).split(", "))
    },
  )),
  kind: table,
  caption: [Rigorous enclosures, for Poisson arrivals and $beta = 1$ unless an argument is shown. The last
    three rows are for M/D/$N$ with $rho = 1 - 1\/sqrt(N)$.],
  placement: auto,
) <enclosures>

== The size of the error for constant service

Suppose that $rho = 1 - beta\/sqrt(N)$ exactly, and that the interarrival times have a density, a
finite fourth moment and skewness $kappa$. Adding one Edgeworth term to each summand of Spitzer's identity suggests that
$ e_N = c/sqrt(N) + O(1/N), quad c = kappa/6 sum_(n=1)^infinity n^(-3\/2) (b^2 n - 1) phi(b sqrt(n)). $ <constant>
#given("jmm2004.theorem2_constant", "jmm2004.corrected_mean")[
  The exact errors agree (@constants and @exponents). For M/D/$N$ at $beta = 1$, $c$ is
  #fixed(walk("constant"), 4), and the remainder has the exponent
  #exponent("exponential", "corrected_error"). Since $c$ changes sign near
  $b = 0.77$, convergence is faster there. An analogous correction of the mean wait leaves the
  exponent #exponent("exponential", "corrected_mean_error"). For Poisson arrivals, @janssen2008 derived
  corrected expansions rigorously; only the form for general arrivals is ours.
]

#let sawtooth-band(heading) = fixed(column("jmm2004", "sawtooth", heading).first(), 2)
#given("jmm2004.theorem2", "jmm2004.theorem2_constant")[
  This $c$ is not the constant of Theorem 2, which takes $N = ceil(R + beta sqrt(R))$. Under that rule
  $sqrt(N)(1 - rho)$ differs from $beta$ by a term of order $1\/sqrt(N)$ that depends on the rounding, and
  so $sqrt(N) e_N$ has no limit. For M/D/$N$ at $beta = 1$ it oscillates, for large $N$, between
  #sawtooth-band("lowest") and #sawtooth-band("highest") (@sawtooth).
]
#given("jmm2004.lattice_arrivals", "jmm2004.pareto_arrivals")[
  The conditions on the arrivals matter too. With two-valued interarrival times $sqrt(N) e_N$ is bounded
  but does not converge. With Pareto interarrival times of tail index $a$ between 2 and 3, which have no
  third moment, the error decreases only like $N^(1 - a\/2)$.
]

#given("jmm2004.theorem2_explicit")[
  For Poisson arrivals, $abs(c)$ tends to $zeta(3\/2) \/ (3 sqrt(2 pi))$ as $beta -> 0$. We conjecture
  that this is a uniform bound for M/D/$N$ with $rho = 1 - beta\/sqrt(N)$:
  $ sqrt(N) abs(e_N) <= zeta(3\/2) / (3 sqrt(2 pi)) quad "for all" N "and" 0 < beta < sqrt(N). $
  The bound is #fixed(enclosed("explicit"), 4). We searched for a counterexample at
  #rows("jmm2004", "explicit").len() pairs of $N$ and $beta$, with $N$ from 1 to $10^6$ and $beta$ from $10^(-4)$ to 5, and the largest value that we found is
  #value("jmm2004.theorem2_explicit", 4).
]

#plot("jmm2004", "constants", width: 92%)[
  The scaled error $sqrt(N) e_N$ in GI/D/$N$ with $rho = 1 - 1\/sqrt(N)$, and the constant $c$ of @constant
  (dashed). Dots are exact. Open markers come from simulations of one server, with 95 % intervals.
]
#plot("jmm2004", "sawtooth", width: 96%)[
  The scaled error $sqrt(N) e_N$ in M/D/$N$ under the staffing rule of Theorem 2, $N = ceil(R + sqrt(R))$,
  over a narrow and a wide range of loads. The grey band is the range that the expansion predicts.
]

#figure(
  given("jmm2004.theorem2", "jmm2004.theorem2_constant", ruled(
    5,
    (left, ..(right,) * 4),
    ([interarrival times], [limit $aD$], [constant $c$], [exponent of $e_N$], [exponent after correction]),
    ..for arrivals in rows("jmm2004", "slopes", beta: 1, quantity: "error").map(row => row.arrivals) {
      let limits = ("limit_delay", "constant").map(heading => fixed(walk(heading, arrivals: arrivals), 4))
      (arrivals, ..limits, exponent(arrivals, "error"), exponent(arrivals, "corrected_error"))
    },
  )),
  kind: table,
  caption: [Convergence in GI/D/$N$ with $rho = 1 - 1\/sqrt(N)$, from exact values up to $N = 10^6$. The
    expansion @constant predicts the exponents $-1\/2$ and $-1$.],
  placement: auto,
) <exponents>

== The limit for general service times

@whitt2003[§10] conjectures that his results extend to phase-type service, and names as "a remaining
challenge" the functional form of $alpha(beta)$. He notes that the stationary distribution of the
diffusion of @puhalskii2000 gives its value. Much has since been proved. @whitt2005 obtained a
one-dimensional limit for service times that are either zero or exponential, and @reed2009 the process
limit for general service times. @gamarnik2013 proved that the scaled stationary queue lengths are
tight, and @goldberg2013 bounded the delay probability for small and large $beta$. The stationary
distributions converge for service times on a finite lattice #cite-in-brackets(<gamarnik2008>) and for a class of
continuous distributions #cite-in-brackets(<aghajani2020>). We know of no formula for $alpha(beta)$ in general, and
offer none. We add numerical values, from @limit-equation.

#let scv4 = ("lognormal (scv 4)", "hyperexponential (scv 4)", "gamma (scv 4)")
#let differences = rows("whitt2003", "service_laws").map(row => calc.abs(as-number(row.exact) / as-number(row.limit) - 1))
#let alphas = column("whitt2003", "service_laws", "limit", beta: 1, quantity: "delay_probability")
#given("whitt2003.general_alpha", "whitt2003.phase_type_conjecture")[
  @general_alpha and @distributions give the results for Poisson arrivals. The delay probability depends
  little on the service-time distribution: at $beta = 1$ it ranges from #span(alphas, 4)
  over the distributions shown, so that @halfin-whitt is a fair guide.
  For $beta$ up to 3, the limits differ by at most #percent(largest(differences), 2) from the values that the
  solver of @solver gives at $N = 10^8$, and at $beta = 1$ they agree with the recursion @recursion within
  its sampling and discretization errors. Whitt's conjecture agrees with the equilibria that we computed for E#sub[2] and H#sub[2] service.

  The mean wait is far more sensitive (@general_wait). The lognormal, hyperexponential and gamma distributions with an
  scv of 4 give $sqrt(N) EE W_N$ the limits
  #scv4.map(service => fixed(general(service, "mean"), 4)).join(", ", last: " and "). The two-moment
  approximation of @lee1959 gives #fixed(general(scv4.first(), "mean", heading: "lee_longton"), 4) for all
  three, and that of @kimura1986 gives #fixed(general(scv4.first(), "mean", heading: "kimura"), 4).
  @gupta2010 proved that no approximation based on two moments can be accurate for all service-time
  distributions in M/G/$N$; our values quantify this in the QED limit.
]

#let extreme(service, quantity) = fixed(cell("whitt2003", "service_extremes", "value", service: service, quantity: quantity), 4)
#let two-phase(fraction) = extreme("H₂ with " + str(fraction) + "% of the load short", "mean")
#given("whitt2003.general_extremes")[
  The spread is wider still within a single family. For H#sub[2] service with an scv of 4 and with 2, 50
  and 98 % of the load in the short phase, the scaled mean waits at $beta = 1$ are #two-phase(2),
  #two-phase(50) and #two-phase(98). A service time of 5 with probability $1\/5$, and 0 otherwise, also has
  an scv of 4. As customers who need no service occupy no server, this queue is M/D/$N$ in other units of
  time, and its scaled mean wait is $5 EE W = #fixed(5 * walk("limit_mean"), 4)$. By the same argument,
  $alpha$ is not monotone in the convex order, that is, in the variability of the service time. It is
  #fixed(walk("limit_delay"), 4) for constant service and
  #extreme("uniform on (0, 2)", "delay_probability") for service uniform on $(0, 2)$, but again
  #fixed(walk("limit_delay"), 4) for the still more variable service time that is 0 or 2 with equal
  probabilities. Among #rows("whitt2003", "service_extremes", quantity: "mean").len() distributions, many of
  them nearly constant, none had a significantly smaller $alpha(1)$ than constant service; the search
  resolves differences of about 2 %.
]

#plot("whitt2003", "general_alpha", width: 96%)[
  The limiting delay probability $alpha(beta)$ of M/G/$N$ from @limit-equation (left), and its ratio to
  $aM (beta)$ (right). The grey band marks $aD (beta)$. Open markers come from the recursion @recursion,
  with 95 % intervals.
]

#plot("whitt2003", "general_wait", width: 96%)[
  The limiting mean wait of M/G/$N$ relative to that of M/M/$N$. Left: against $beta$, with the grey band
  and open markers as in @general_alpha. Right: against the scv of the service time, labelled $c^2$, with
  the approximations of @lee1959 and @kimura1986.
]

#figure(
  given("whitt2003.general_alpha", ruled(
    7,
    (left, ..(right,) * 6),
    ([service times], [scv], [$alpha(1)$], [mean wait], [error], [Lee and Longton], [Kimura]),
    ..for row in rows("whitt2003", "service_laws", beta: 1, quantity: "mean") {
      let at(heading) = as-number(row.at(heading))
      let error = if at("limit_error") == 0 [–] else { scientific(at("limit_error")) }
      let limits = (general(row.service, "delay_probability"), at("limit")).map(limit => fixed(limit, 4))
      let approximations = (at("lee_longton"), at("kimura")).map(mean => fixed(mean, 4))
      (row.service.split(" (").first(), fixed(at("scv"), 2), ..limits, error, ..approximations)
    },
  )),
  kind: table,
  caption: [The limit of M/G/$N$ at $beta = 1$: the delay probability, the limit of $sqrt(N) EE W_N$ with
    its estimated numerical error (none is given where a formula exists), and two approximations of that
    limit from two moments.],
  placement: auto,
) <distributions>

== The rate for general service, and uniqueness

#let scaled(service) = fixed(cell("mm2008", "rate", "scaled_error", service: service, servers: 4096, quantity: "delay_probability"), 3)
#given("mm2008.general_rate")[
  The rate $1\/sqrt(N)$ is not special to constant service. With Poisson arrivals and $beta = 1$, the
  quantity $sqrt(N) [P(W_N > 0) - alpha(1)]$ levels off as $N$ grows. At $N = 4096$ it is
  #scaled("gamma (scv 0.5)") for E#sub[2] service, #scaled("lognormal (scv 1)") for lognormal service with
  an scv of 1, and #scaled("hyperexponential (scv 4)") for H#sub[2] service with an scv of 4.
  For E#sub[2] service, the local slopes of the logarithm of the error against $log N$ extrapolate to
  #value("mm2008.general_rate", 2).
  @braverman2017 proved this rate, in the Wasserstein distance, for phase-type service with abandonment.
]

#given("mm2008.remark3_8")[
  In their Remark 3.8, @mandelbaum2008 leave open under what conditions @recursion has a unique solution.
  We ran the recursion with the same noise $X$ from several bounded initial histories, and the paths
  coalesced in every run. This suggests that the stationary solution is unique, but a history of height
  $h$ persists for about $h\/beta$ time units, so some restriction on growth in the past is needed.
  @gamarnik2008 identify the limit for service times on a finite lattice with the stationary distribution
  of a Markov chain; we have seen only their abstract, and cannot say whether their results settle this
  question for such service times.
]

= Limitations

Apart from @proof, our results are not proofs. A claim that holds on our grid of sizes, loads and
distributions may fail elsewhere, and statements about all demand functions or arrival processes were
tried on only a few. We left #notes("unchecked") statements unchecked, most of them steps of proofs,
quoted results, or limits with nothing to compare against; the accompanying report gives the reason for
each. All our methods come from one project, so a misreading of a source would be common to them.
#let pinned = count(claim => claim.origin == "pinned")
Each claim compares one principal number with an expected value, which is printed in the source, derived
independently or enclosed rigorously#if pinned > 0 [; for #pinned of the #claims.len() claims it is
  instead recorded from an earlier computation, and only guards against change]. Finally, we had only
transcriptions of the five sources, and know most of the other works cited from their abstracts or
through those sources.

= Conclusion

#given("jmm2004.theorem1", "jmm2004.theorem1_hypothesis", "jmm2004.theorem2", "jmm2004.gamma_proof")[
  The results of @jelenkovic2004 replicate for interarrival distributions of a fixed shape: the limit,
  its rate of convergence and the comparison with exponential service. Theorem 1 needs a Lindeberg
  condition if the shape may vary, and the bound $gamma <= 1.15$ is now proved.
]
#given("whitt2002.theorem10_4_1", "whitt2003.general_alpha")[
  Among the other sources, the discrepancy that matters most in practice is the delay probability of
  GI/M/$N$, which must be evaluated at $beta\/sqrt(z)$. For staffing with Poisson arrivals, our results
  suggest that the formula for exponential service predicts reasonably well how many customers wait
  over a wide range of service-time distributions, but that predicting how long they wait requires more than two moments.
]
Proofs of the expansion @constant for general arrivals, of a uniform bound on its error, and of the rate
for general service without abandonment would be natural next steps.

*Code and data.* The code is the Python package manyserver, under the MIT licence. The command
`make reproduce` runs a Snakemake workflow #cite-in-brackets(<molder2021>) that recomputes every table and figure. It
also writes a report with all the claims and their data, and typesets this article, whose computed
numbers are read from the same results.

#counter(heading).update(0)
#set heading(numbering: "A", supplement: [Appendix])
#show <transcription>: it => block(text(size: 12pt, weight: "bold")[Appendix A: #it.body], above: 1.4em, sticky: true)

= Discrepancies that may be errors of transcription <transcription>

Each statement below fails as it appears in our copy, and holds after a small change. A reader with the
printed source can settle each at a glance.

#let transcription-error(id, body) = given(id, [*#claims.at(id).location.* #body])
#let cut(servers) = fixed(cell("jmm2004", "hypothesis", "scaled_error", family: "growing cut", servers: servers), 1)
#set text(size: 9.5pt)

_#sources.jmm2004;._
- #transcription-error("jmm2004.theorem2_hypothesis")[
    The condition $sup_N lambda EE tau^3 < infinity$ should be $sup_N lambda^3 EE tau^3 < infinity$, which
    the Berry–Esseen bound in the proof requires. Pareto interarrival times of index 2.5, truncated at $N$
    times their mean, satisfy the printed conditions, yet $sqrt(N) e_N$ grows from #cut(100) at $N = 10^2$
    to #cut(100000) at $N = 10^5$.
  ]
- #transcription-error("jmm2004.zeta_series")[
    In the series of Chang and Peres for $aD (b)$, the factor $(-b\/2)^n$ should be $(-b^2\/2)^n$. At $b = 2$
    the printed series gives #printed("jmm2004.zeta_series", 4) instead of #value("jmm2004.zeta_series", 4).
  ]
- #transcription-error("jmm2004.polynomial")[
    The coefficient of $b^3$ in $aD (b)$ is $-zeta(1\/2)^2 \/ (2 sqrt(2) thin pi) = #value("jmm2004.polynomial", 4)$.
    Our copy has $pi$ under the root, which gives #printed("jmm2004.polynomial", 4).
  ]

_#sources.mm2008;._
- #transcription-error("mm2008.start_overloaded")[
    If all servers begin a constant service of length $ell$ at time 0, the wait at time $t$ tends to
    $ell - t + ell floor(t\/ell)$. Our copy lacks the factor $ell$ in the last term.
  ]

_#sources.whitt2002;._
- #transcription-error("whitt2002.workload_variance")[
    In the covariance of the workloads of two classes with service times $ell_1 <= ell_2$, the term
    $ell_2 ell_1 \/ 2$ should be $ell_2 ell_1^2 \/ 2$. In M/D/$infinity$ with a service time of 2, the variance
    of the workload is #value("whitt2002.workload_variance", 3)$lambda$, and not
    #printed("whitt2002.workload_variance", 3)$lambda$.
  ]
- #transcription-error("whitt2002.split_covariance")[
    In the covariance of two classes of a split arrival stream, the probabilities of the two classes are
    interchanged in the cross terms. This matters only if the class depends on the arrival process.
  ]
- #transcription-error("whitt2002.remark10_3_3")[
    For exponential service, $integral_0^infinity P(S > t) dif t$ is said to be $1\/2$. The integrand should
    be squared, and the remark's conclusion still holds.
  ]
- #transcription-error("whitt2002.delay_scaling")[The difference $Q_N - N$ should be divided by $sqrt(N)$, not multiplied by it.]
- #transcription-error("whitt2002.loss_scaling")[The condition $(N - R)\/R -> beta$ should be $(N - R)\/sqrt(R) -> beta$.]

_#sources.whitt2003;._
- #transcription-error("whitt2003.theorem2_2_time")[
    The limit for the wait at scaled time $t$ holds for the customer whose number is proportional to
    $N^2 t$, not $N t$, as the paper's (11.6) implies. With the printed index the scaled wait tends to 0.
  ]
- #transcription-error("whitt2003.theorem6_1_bound")[
    The lower bound $f^(-1)(1)$ applies to $sqrt(N) EE W_N$ in equilibrium, not to $EE W_N$, which tends to 0.
  ]

The report lists #notes("slips") further minor errors and garbled passages, most of them in proofs and asides. For
example, both inequalities in the proof of the converse of the lead paper's Corollary 1 are reversed.

#heading(numbering: none)[References]

#text(size: 8.5pt)[We could not confirm all the bibliographic details of #unconfirmed().]

#bibliography("references.bib", title: none, style: "elsevier-harvard")

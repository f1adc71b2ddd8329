// The article's style, and the functions through which its text reads every computed result.

#let results = json("results.json")
#let claims = results.claims
#let sources = (
  jmm2004: [Jelenković et al. (2004)],
  mm2008: [Mandelbaum and Momčilović (2008)],
  whitt2002: [Whitt (2002)],
  whitt2003: [Whitt (2003)],
  mds: [Lee (n.d.)],
)

#let article-style(title, body) = {
  set document(title: title, author: "The manyserver developers", date: none)
  set page(paper: "a4", margin: (x: 2.4cm, y: 2.3cm), numbering: "1")
  set text(size: 10.5pt, lang: "en", region: "gb")
  set par(justify: true, leading: 0.6em, spacing: 0.95em)
  set heading(numbering: "1.1")
  set math.equation(numbering: "(1)", supplement: none)
  set table(stroke: none, inset: (x: 4pt, y: 3pt))
  set cite(form: "prose")
  show ref: it => {
    let target = it.element
    if target == none or target.func() != math.equation { return it }
    link(target.location(), numbering("(1)", ..counter(math.equation).at(target.location())))
  }
  show math.equation: set text(size: 0.96em)
  show math.equation.where(block: false): box
  // Neither Kendall's notation nor a percentage is broken across lines.
  show regex("[DGIM]/"): it => it + sym.wj
  show " %": "\u{a0}%"
  show heading: set block(above: 1.4em, below: 0.8em)
  show heading.where(level: 1): set text(size: 12pt)
  show heading.where(level: 2): set text(size: 10.5pt)
  show figure.caption: caption => block(width: 100%, align(left, text(size: 9pt, caption)))
  show figure.where(kind: table): set figure.caption(position: top)
  show table: set text(size: 9pt)
  show table: set par(justify: false)
  show bibliography: set text(size: 8.5pt)
  show bibliography: set par(spacing: 0.6em, leading: 0.45em)
  show bibliography: it => {
    show ", others": " et al."
    show "..": "."
    it
  }
  align(center)[
    #text(size: 17pt, weight: "bold", par(justify: false, title))
    #v(0.3em)
    The manyserver developers \
    #text(size: 9pt)[Typeset from a run of manyserver #results.version with seed #results.seed]
  ]
  body
}

// Claims

#let failed(id) = claims.at(id).verdict == "failed"
#let alarm(body) = text(fill: rgb("#a32a15"), weight: "bold", body)
#let count(test) = claims.values().filter(test).len()
#let differs(claim) = claim.verdict in ("corrected", "limited", "refuted")
#let notes(kind) = results.chapters.values().map(chapter => chapter.notes.at(kind).len()).sum()

// Wraps a passage that depends on claims. If one of them has failed, a notice replaces the passage.
#let given(..ids, body) = {
  let broken = ids.pos().filter(failed)
  if broken == () { body } else {
    alarm[[A passage is withheld, as the check of #broken.map(raw).join(", ") failed in this run.]]
  }
}

// Numbers. Those of a failed claim may be missing, and `given` then discards the passage.

#let finite(number) = number != none and not (float(number).is-nan() or float(number).is-infinite())
#let largest(numbers) = if numbers.all(finite) { calc.max(..numbers) } else { float.nan }

#let fixed(number, digits) = {
  if not finite(number) { return "?" }
  let units = str(int(calc.round(calc.abs(number) * calc.pow(10, digits))))
  units = "0" * calc.max(digits + 1 - units.len(), 0) + units
  let sign = if number < 0 { "−" } else { "" }
  if digits == 0 { sign + units } else { sign + units.slice(0, -digits) + "." + units.slice(-digits) }
}
#let span(numbers, digits) = [#fixed(-largest(numbers.map(x => -x)), digits) to #fixed(largest(numbers), digits)]
#let percent(fraction, digits) = fixed(100 * fraction, digits) + "\u{a0}%"
#let scientific(number) = if finite(number) and number > 0 {
  let power = calc.floor(calc.log(number / 0.995))
  $#fixed(number / calc.pow(10.0, power), 1) times 10^#power$
} else { fixed(number, 0) }

// Format a claim's headline number, and the value of its printed formula. Use them inside `given`.
#let value(id, digits, times: 1) = if not failed(id) { fixed(times * claims.at(id).computed, digits) }
#let printed(id, digits) = if not failed(id) { fixed(claims.at(id).printed_formula, digits) }

// `rows` selects the rows of a study's table that have the given values. Cells are read as text, so no digit is lost.
#let as-number(cell) = if cell == "" { float.nan } else { float(cell) }
#let rows(study, name, ..where) = csv(study + "-" + name + ".csv", row-type: dictionary).filter(row => (
  where.named().pairs().all(((column, wanted)) => {
    if type(wanted) == str { row.at(column) == wanted } else { as-number(row.at(column)) == wanted }
  })
))
#let column(study, name, heading, ..where) = rows(study, name, ..where).map(row => as-number(row.at(heading)))
// Returns the value that those rows have in a column, and fails unless there is exactly one.
#let cell(study, name, heading, ..where) = {
  let found = rows(study, name, ..where).map(row => row.at(heading)).dedup()
  assert(found.len() == 1, message: name + " has no single " + heading + " for " + repr(where.named()))
  as-number(found.first())
}

// Figures and tables

// The lead paper's five figures keep their numbers. We draw them as three images, so ours start at 6.
#let figure-number(n) = ("1", "2 and 3", "4 and 5").at(n - 1, default: str(n + 2))

#let plot(study, name, width: 100%, supplement: [Figure], caption) = {
  let edited = results.chapters.at(study).edited
  let remarks = {
    if edited != () [ Drawn with edited settings (#edited.map(raw).join(", ")), so this caption may not describe it.]
    if count(claim => claim.verdict == "failed" and claim.study == study) > 0 {
      [ #alarm[A check of this study failed: do not rely on this caption.]]
    }
  }
  // A narrow `style` stacks the panels, and such a figure would be taller than the page.
  let file = study + "-" + name + ".pdf"
  let picture = layout(available => {
    let wide = image(file, width: width * available.width)
    if measure(wide).height < 16cm { wide } else { image(file, height: 16cm) }
  })
  let options = (kind: image, numbering: figure-number, supplement: supplement, placement: auto)
  [#figure(picture, caption: [#caption#remarks], ..options) #label(name)]
}

#let ruled(columns, align, header, ..cells) = table(
  columns: columns,
  align: align,
  table.hline(stroke: 0.7pt),
  table.header(..header.map(strong)),
  table.hline(stroke: 0.4pt),
  ..cells,
  table.hline(stroke: 0.7pt),
)

// Lists the cited works whose bibliography entry has a note that some details are unconfirmed.
#let unconfirmed() = context {
  let annotated = read("references.bib").matches(regex("@\w+\{(\w+),[^@]*note = ")).map(found => found.captures.first())
  let cited = query(cite).map(citation => str(citation.key))
  annotated.filter(key => key in cited).map(key => cite(label(key))).join(", ", last: " and ")
}

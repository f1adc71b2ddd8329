# The Snakefile takes a lock of its own, which a killed run cannot leave behind.
nolock: true
rerun-incomplete: true
# The default scheduler starts a solver after every job, and costs more than it saves here.
scheduler: greedy

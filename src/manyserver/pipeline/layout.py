"""Where results go, relative to the working directory."""

RESULTS = "results"
CLAIMS = f"{RESULTS}/claims.csv"
REPORT = f"{RESULTS}/report.html"
EXPERIMENTS = f"{RESULTS}/experiments"
REFERENCE = f"{RESULTS}/reference"
RUN = f"{RESULTS}/run"
ORDERS = f"{RUN}/jobs.json"

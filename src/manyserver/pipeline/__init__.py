"""The Snakemake pipeline, which turns a config into tables, figures and the report."""

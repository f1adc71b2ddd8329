"""The presentation of results: the HTML report, the generated docs and the snapshot."""

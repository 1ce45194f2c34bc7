"""The HTML report: a bounded digest of a result, and the page that shows it."""

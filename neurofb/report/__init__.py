"""One self-contained HTML report for sessions and studies."""

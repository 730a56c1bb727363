"""The two case studies of the paper, as plots and a table."""

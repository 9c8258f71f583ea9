"""What a run comes to: sentences, tables and figures, for a terminal, a notebook or report.html."""

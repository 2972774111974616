"""What a fit returns: results, inference, summaries, plots and files."""

"""What a fit returns: models, their summaries, and the results that hold them."""

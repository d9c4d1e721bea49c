"""Count files, their statistics, and discounts."""

"""Choose among each token's candidates, or among the hidden events behind it."""

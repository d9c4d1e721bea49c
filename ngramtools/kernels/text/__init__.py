"""From bytes to fields, numbers and words, and back."""

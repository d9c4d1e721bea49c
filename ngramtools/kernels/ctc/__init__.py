"""The search over a CTC recogniser's scores."""

"""Internal: listings, records, summaries, reports and plots."""

"""One model from several texts and models, and one table that compares several."""

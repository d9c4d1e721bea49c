"""Scoring with class tables and Model M."""

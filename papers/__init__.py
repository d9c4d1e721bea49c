"""The central experiment of each paper, rerun through the commands: `make papers`."""

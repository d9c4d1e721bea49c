"""Speed and memory targets, as ratios beside a peer in the same run."""

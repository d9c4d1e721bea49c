"""What was said or recognised, in the formats of sclite, HTK, Kaldi and NeMo."""

"""Internal: lattices in HTK's and Kaldi's formats, and what is printed of them."""

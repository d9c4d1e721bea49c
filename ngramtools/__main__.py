"""`python -m ngramtools` is the same as `ngramtools`."""

from ngramtools.commands.executable import main

main()

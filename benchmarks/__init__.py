"""Our speed beside peers, in one run on the same data. It is no part of CI."""

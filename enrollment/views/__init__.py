"""Pages for the register, notices, signing, review, agreements and letters."""

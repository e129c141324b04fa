"""The pages of DBP, OBMC and PeakChoice."""

"""What changes the records of DBP, OBMC and PeakChoice."""

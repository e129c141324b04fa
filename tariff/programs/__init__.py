"""The rules of the programs that the filings revise beside CBP: DBP, OBMC, PeakChoice, BIP, SLRP and CPP."""

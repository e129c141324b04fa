"""The filings' other programs: applications, DBP bids, OBMC plans, PeakChoice elections, and their credits."""

"""Design-based analysis under random adoption dates: Athey and Imbens (2018)."""

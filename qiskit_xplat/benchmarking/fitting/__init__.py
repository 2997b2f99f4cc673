"""From the counts of twirled sequences to decays, error rates and crosstalk."""

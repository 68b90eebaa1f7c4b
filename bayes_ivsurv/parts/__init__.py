"""What models are assembled from: baselines, links, priors and their likelihoods."""

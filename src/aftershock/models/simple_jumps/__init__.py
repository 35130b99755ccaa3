"""Three earlier jump models, by maximum likelihood, as Liu and Zhou compare them."""

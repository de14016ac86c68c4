"""Random returns, prices, pay and longevity, and the rules that share them."""

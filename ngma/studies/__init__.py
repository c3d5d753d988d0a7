"""Many fits: order selection, panels and Monte Carlo studies."""

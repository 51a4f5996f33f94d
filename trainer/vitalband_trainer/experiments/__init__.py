"""The papers' tables and the published results. The product works without them."""

"""Scripts that maintain the checkout. They are no part of the package."""

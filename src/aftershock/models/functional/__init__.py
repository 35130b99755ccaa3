"""The functional model of Hyndman and Ullah (2007), and its coherent product-ratio form.

This package uses only the public names of `aftershock.extend`, as a model in another package would. A test checks that.
"""

"""Functional models: Hyndman and Ullah's, and its coherent product-ratio form.

They use only the public names of `aftershock.extend`, as a model in another package would. A test holds them to that.
"""

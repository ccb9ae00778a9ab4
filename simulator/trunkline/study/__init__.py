"""Many runs, compared fairly.

`trunkline.study` is the function, so reach these modules with `from trunkline.study... import`.
This file is loaded with the package, and must import nothing.
"""

"""The same online rule written in the usual ways, to measure the engine beside.

Each takes whole-number lengths, makes every node a site at one price, and has customers at nodes.
Each returns the count of servers, the length of access and the length of backbone, so that a
benchmark can check that it made the engine's decisions.
"""

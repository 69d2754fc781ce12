"""Python's side of the tagway switch: tagway.mininet and tagway.cluster, and for controllers tagway.ryu and tagway.pox.

Each module needs only its own framework, so nothing is imported here.
"""

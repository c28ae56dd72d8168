"""Tempo, beats, cycle length and subdivision by Srinivasamurthy, Subramanian, Tronel and Chordia (2012).

"A beat tracking approach to complete description of rhythm in Indian classical music". Section and equation
numbers in this package are that paper's. Times are in frames of the detection function, 11.6 ms each.
"""

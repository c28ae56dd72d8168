"""Tatum and meter class by Gulati, Rao and Rao (2011), "Meter detection from audio for Indian music".

Section and equation numbers in this package are that paper's. Times are in frames of 5 ms.
"""

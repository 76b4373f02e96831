"""Judging the numbers of another program, and finding why they differ.

`tables` and `programs` read a `Record`. `estimates` reduces it to tests, `answers` supplies the values to hold them
against, `verdict` decides, and `causes` explains. `judgement` calls them in that order.
"""

"""Populations in series: will the machine be available?"""

"""Geo tests: experiments that treat whole regions."""

"""The methods that predict the treatment geos from the control geos."""

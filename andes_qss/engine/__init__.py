"""Take trapezoidal steps on an ANDES system, with ANDES' own solver or with compiled code."""

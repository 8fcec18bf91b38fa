"""Fields on a surface that moves along its normal."""

"""Jobs, shared computations and the result cache, in Redis. `lua/common.lua` describes the keys."""

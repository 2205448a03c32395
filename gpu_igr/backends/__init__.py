"""The back ends: `reference` is numpy; `compiled` launches kernels/ for both cuda and cpu."""

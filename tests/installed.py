"""What a wheel must do once it is installed: run its kernels, and prove a bound with them."""

import bellbound as bb
from bellbound.support import kernels

if __name__ == "__main__":
    assert kernels.library, kernels.described()
    result = bb.bound(bb.catalog.i3322(), 3)
    assert result.status == "optimal"
    assert 5.0035 < bb.verify(result.certificate) < 5.00351
    print(kernels.described())

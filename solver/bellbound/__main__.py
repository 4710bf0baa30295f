from bellbound.cli import main

raise SystemExit(main())

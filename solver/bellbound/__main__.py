from bellbound.cli.arguments import main

raise SystemExit(main())

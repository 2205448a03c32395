from gpu_igr.cli import main

main()

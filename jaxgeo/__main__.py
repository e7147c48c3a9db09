from jaxgeo.cli import main

main()

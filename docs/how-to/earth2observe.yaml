# Not run on the real downloads. Every path is a placeholder; see earth2observe.md.
name: earth2observe-merge
period: {start: 1980-01, end: 2012-12}
grid: {resolution: 0.5, remapping: bilinear}

members:
  htessel-1:
    runoff: {path: "htessel-1/*Runoff*.nc", preset: earth2observe}
    discharge: {path: "htessel-1/discharge*.nc", preset: earth2observe}
  htessel-2:
    runoff: {path: "htessel-2/*Runoff*.nc", preset: earth2observe}
    discharge: {path: "htessel-2/discharge*.nc", preset: earth2observe}
  jules-1:
    runoff: {path: "jules-1/*Runoff*.nc", preset: earth2observe}
  jules-2:
    runoff: {path: "jules-2/*Runoff*.nc", preset: earth2observe}
  lisflood:
    runoff: {path: "lisflood/*Runoff*.nc", preset: earth2observe}
    discharge: {path: "lisflood/discharge*.nc", preset: earth2observe}
  pcr-globwb:
    runoff: {path: "pcr-globwb/*Runoff*.nc", preset: earth2observe}
    discharge: {path: "pcr-globwb/discharge*.nc", preset: earth2observe}
  surfex-1:
    runoff: {path: "surfex-1/*Runoff*.nc", preset: earth2observe}
    discharge: {path: "surfex-1/discharge*.nc", preset: earth2observe}
  surfex-2:
    runoff: {path: "surfex-2/*Runoff*.nc", preset: earth2observe}
  w3ra:
    runoff: {path: "w3ra/*Runoff*.nc", preset: earth2observe}
    discharge: {path: "w3ra/discharge*.nc", preset: earth2observe}
  watergap3:
    runoff: {path: "watergap3/*Runoff*.nc", preset: earth2observe}
    discharge: {path: "watergap3/discharge*.nc", preset: earth2observe}
  hbv-simreg:
    runoff: {path: "hbv-simreg/*Runoff*.nc", preset: earth2observe}

gauges:
  - series: "grdc/*_Q_Month.txt"

network:
  flow_direction: {path: maps/ddm30.nc, convention: ddm30}

attributes:
  aridity: maps/aridity.tif
  forest: maps/forest.tif
  snow: maps/snow.tif
  clay: maps/clay.tif
  slope: maps/slope.tif
  precipitation: maps/precipitation.tif
  pet: maps/pet.tif

screening:
  irrigated: {path: maps/irrigated.tif, units: percent}
  urban: maps/urban.tif

validation:
  subset: {name: best4, members: [lisflood, watergap3, w3ra, hbv-simreg]}

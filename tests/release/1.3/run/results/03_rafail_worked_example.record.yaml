catchq_record: 1
notebook: 03_rafail_worked_example
parameters:
  data: /no/longer/here/seasons.csv
  natural_mortality: 0.02
  m_sd: 0.3
  pulses: auto
  effort_exponent: 1
  from_peak: true
  season: null
  season_start: null
  week_system: ptu
  columns: null
  where: null
  sheet: null
  encoding: null
  decimal: null
  day_first: null
  seed: 1968
relative:
  data: ../seasons.csv
sha256:
  data: 22620b7ee56af7e6739e287c99517a2a3cb79154597520cb444ff871bc0d4c7a
versions:
  python: 3.11.7
  catchq: 1.3.0
  ipykernel: 7.4.0
  joblib: 1.6.0
  latex2mathml: 3.81.1
  markdown-it-py: 4.4.0
  matplotlib: 3.11.2
  mdit-py-plugins: 0.8.0
  numpy: 2.4.6
  openpyxl: 3.1.5
  pandas: 3.1.2
  papermill: 2.7.0
  pooch: 1.9.0
  psutil: 7.2.2
  pyproj: 3.7.2
  pyyaml: 6.0.5
  rdata: 1.1.0
  scipy: 1.17.1
  shapely: 2.2.0
  statsmodels: 0.15.0
  tqdm: 4.70.2
  xlrd: 2.0.2

# A git repository that holds what is in app/.
repo: https://git.example.com/visits.git
ref: main
port: 8000

cores: all
# Every file is written whole or not at all, so a killed run needs no unlocking or cleaning.
nolock: true
ignore-incomplete: true
scheduler: greedy
show-failed-logs: true

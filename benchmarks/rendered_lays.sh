#!/usr/bin/env bash
# Scores the shipped weights on rendered concerts of each lay, from seeds and sounds that training never met.
#
#   benchmarks/rendered_lays.sh FOLDER [options for avartan synth, such as --sounds DIR --timing DIR]
set -euo pipefail
folder=$1
shift

score() {
    local name=$1 count=$2 seconds=$3 slowest=$4 fastest=$5
    shift 5
    [ -d "$folder/$name" ] || avartan synth -o "$folder/$name" --count "$count" --seconds "$seconds" \
        --bpm-range "$slowest" "$fastest" --tala hindustani,dhrupad --split test --sample-rate 16000 "$@"
    echo "$name: $(avartan evaluate "$folder/$name" -o "$folder/$name-scores" | tail -n 1)"
}

score slowest 20 240 10 20 "$@"
score vilambit 40 150 10 60 "$@"
score madhya 40 60 60 150 "$@"
score drut 40 40 150 500 "$@"

# Uses only the shell's built-in commands, because a sandbox is sure to hold nothing else.
set -e

# Stands in for `sleep`, so that the log can be watched as it grows.
work() {
  i=0
  while [ "$i" -lt 120000 ]; do i=$((i + 1)); done
}

echo "Running phase: gatherPhase"
for need in $needs; do
  read -r made < "$need"
  echo "taking $made"
done

echo "Running phase: buildPhase"
round=1
while [ "$round" -le "${rounds:=8}" ]; do
  work
  printf '[%2d/%d] working on \033[1m%s\033[0m\n' "$round" "$rounds" "$name"
  round=$((round + 1))
done

if [ -n "$failure" ]; then
  printf '\033[31merror:\033[0m %s\n' "$failure" >&2
  exit 1
fi

echo "Running phase: installPhase"
for output in ${outputs:-out}; do
  eval "path=\$$output"
  printf '%s\n' "$name${colour:+ in $colour}" $needs > "$path"
  echo "wrote $path"
done

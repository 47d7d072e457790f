#!/bin/sh
# Publishes what scripts/stage.mjs laid out, each package after those that it depends on.
# A version can be published only once, so a run that is started again passes over what is already there.
set -eu

version="$(node -p 'require("./package.json").version')"
case "$version" in
  *-*) tag=next ;;
  *) tag=latest ;;
esac

while read -r name; do
  if [ "$(npm view "$name@$version" version 2>/dev/null </dev/null)" = "$version" ]; then
    echo "$name@$version is already published."
  else
    npm publish "./.cache/release/$name" --provenance --access public --tag "$tag" </dev/null
  fi
done <.cache/release/order.txt

# Prompts in git, released through staging. Copy this to .github/workflows/; docs/releases.md explains it.
#
# It needs:
#   - the folder `prompts`, made by `cuebook pull prompts --label production` and committed with its cuebook.lock
#   - the variables CUEBOOK_URL, and CUEBOOK_DOWNLOAD_URL: where your build of `cuebook` for Linux is
#   - the secret CUEBOOK_READER_KEY
#   - the environments `staging` and `production`, each with a secret CUEBOOK_API_KEY: a writer's for staging, and
#     an admin's for production if that label is protected
#   - the repository's setting that lets Actions create pull requests
name: prompts

on:
  pull_request:
    paths: [prompts/**]
  push:
    branches: [main]
    tags: [prompts-*]
  schedule:
    - cron: "17 * * * *"
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash # This adds pipefail, so that `| tee` hides no failure.

env:
  CUEBOOK_URL: ${{ vars.CUEBOOK_URL }}
  CUEBOOK_DOWNLOAD_URL: ${{ vars.CUEBOOK_DOWNLOAD_URL }}
  CUEBOOK_ON_BEHALF_OF: ${{ github.actor }}

jobs:
  diff:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - &install
        name: Install cuebook
        run: |
          curl --fail --silent --show-error --location --create-dirs -o "$RUNNER_TEMP/bin/cuebook" "$CUEBOOK_DOWNLOAD_URL"
          chmod +x "$RUNNER_TEMP/bin/cuebook"
          echo "$RUNNER_TEMP/bin" >> "$GITHUB_PATH"
      - name: Show the diff, and check it against production's callers and policy
        env:
          CUEBOOK_API_KEY: ${{ secrets.CUEBOOK_READER_KEY }}
        # Indented, the output is a block of code in the summary, whatever the prompts say.
        run: cuebook push prompts --dry-run --label production 2>&1 | sed 's/^/    /' | tee -a "$GITHUB_STEP_SUMMARY"

  stage:
    if: github.event_name == 'push' && github.ref_type == 'branch'
    runs-on: ubuntu-latest
    environment: staging
    concurrency: prompts-staging
    steps:
      - uses: actions/checkout@v4
      - *install
      - name: Push to staging
        env:
          CUEBOOK_API_KEY: ${{ secrets.CUEBOOK_API_KEY }}
        run: cuebook push prompts --label staging --message "Commit $GITHUB_SHA"

  promote:
    if: github.event_name == 'push' && github.ref_type == 'tag'
    runs-on: ubuntu-latest
    environment: production
    concurrency: prompts-production
    steps:
      - uses: actions/checkout@v4
      - *install
      - name: Promote, if staging has what this tag has and nobody has edited production
        env:
          CUEBOOK_API_KEY: ${{ secrets.CUEBOOK_API_KEY }}
        # The digest comes first, so that whatever is staged during the check stops the promotion.
        run: |
          digest=$(cuebook promote staging production --dry-run --json | jq -r .effects.digest)
          cuebook push prompts --check --label staging
          cuebook promote staging production --yes --expected-digest "$digest" 2>&1 | sed 's/^/    /' | tee -a "$GITHUB_STEP_SUMMARY"

  console-edits:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    concurrency: prompts-console-edits
    permissions:
      contents: write
      pull-requests: write
    steps:
      - uses: actions/checkout@v4
      - *install
      - name: Open a pull request for what was deployed or reverted outside git
        env:
          CUEBOOK_API_KEY: ${{ secrets.CUEBOOK_READER_KEY }}
          GH_TOKEN: ${{ github.token }}
        run: |
          cuebook pull prompts
          if [ -z "$(git status --porcelain -- prompts ':!prompts/cuebook.lock')" ]; then exit 0; fi
          git switch -c console-edits
          git add prompts
          git -c user.name=cuebook -c user.email=cuebook@users.noreply.github.com commit -m 'Take in edits from the console'
          git push --force origin console-edits
          if [ -z "$(gh pr list --head console-edits --json number --jq '.[].number')" ]; then
            gh pr create --head console-edits --title 'Take in edits from the console' --body 'Production serves these already.'
          fi

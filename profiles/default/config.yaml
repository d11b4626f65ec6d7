# Snakemake applies this to every run, and looks for it only here, beside the top-level Snakefile.
# The profiles to choose from are in workflow/profiles/.

# The default scheduler solves an integer program for each free core, which crawls with thousands of jobs.
scheduler: greedy
# Every file is written atomically, so a job that was cut off can simply run again.
rerun-incomplete: true
# A run that fails is no reason to leave the others unmade.
keep-going: true
# The reasons for the last jobs list every file of the study, just above its summary.
quiet: [reason]
# Without `source-cache`, Snakemake needs no home folder that it can write, which a node may lack.
shared-fs-usage: [persistence, input-output, software-deployment, sources, storage-local-copies]

"""What this folder uses of Snakemake and its plugins beyond their documented interfaces, and why.

Any release may rename these. A quick test looks for each, so a new version fails there and by name.
"""

# By class or module: the members, and the reason.
MEMBERS = {
    "snakemake.workflow:Workflow": {
        "_onstart _onsuccess _onerror": "A user's `onstart:` would replace ours, and a module's is ignored",
        "dag get_rule rules localrules": "The plan decides which rules run, and where",
        "is_main_process dryrun touch local_exec": "Only a real start plans and writes",
        "executor_plugin executor_settings": "Jobs are packed for the back end, and SLURM's is extended",
        "resource_settings execution_settings scheduling_settings": "The command line's flags",
        "remote_execution_settings": "--immediate-submit is refused",
        "storage_settings": "Jobs need no cache in the home folder, whatever the profile",
        "configfiles overwrite_configfiles config_settings main_snakefile": "The study is read as typed",
        "modifier modifier_stack globals": "A `module` has a config, and perhaps a prefix, of its own",
        "scheduler": "The failed jobs, and a way to end the study with a cause",
        "snakemake_tmp_dir": "Captions for `--report` must be files",
        "async_run": "A dask job without a Snakemake of its own needs its folders made",
    },
    "snakemake.dag:DAG": {
        "forcerules forcefiles targetrules rules_allowed_for_needrun": "File times must not decide what runs",
        "needrun_jobs": "The progress counts only the runs that the targets need",
    },
    "snakemake.modules:WorkflowModifier": {"modify_path skip_configfile": "As for `modifier`"},
    "snakemake.scheduling.job_scheduler:JobScheduler": {"failed": "Runs lost with their job are named"},
    "snakemake.jobs:Job": {
        "is_shell is_shadow shellcmd benchmark prepare": "dask runs a plain command without Snakemake",
        "wildcards_dict": "A job's name in the plan",
    },
    "snakemake.rules:Rule": {"conda_env container_img env_modules": "Such a command is not plain"},
    "snakemake.shell:shell": {"_get_process_prefix _process_suffix": "It gets a local job's shell options"},
    "snakemake.common": {"get_appdirs": "A SLURM step's cache moves if the home folder cannot be written"},
    "snakemake.common.configfile": {"load_configfile": "To tell what a Snakefile has changed in `config`"},
    "snakemake_interface_executor_plugins.registry.plugin:Plugin": {"executor": "Ours takes its place"},
    "snakemake_executor_plugin_slurm:Executor": {
        "_job_submission_executor": "A job is submitted again without using an attempt",
        "_submitted_job_clusters run_uuid": "To find and cancel all jobs of this start",
        "_failed_nodes": "A failed node must not be excluded for good",
    },
}

# The SLURM plugin tells of these events in words alone.
SLURM_PLUGIN_WORDS = {
    "The error message was": "sbatch's own words follow, and say whether waiting helps",
    "Failed nodes will be excluded": "This is no longer true, and is left out",
}

"""A Dagster deployment of someone else's, which a project joins."""

import os

import dagster as dg

from experiments_pipeline.defs.build import build_definitions

KEYS = dg.DynamicPartitionsDefinition(name="experiments")


@dg.asset(partitions_def=KEYS)
def notebook(context):
    return context.partition_key


@dg.asset(partitions_def=KEYS)
def summary(notebook):
    return notebook.upper()


class Shelf(dg.IOManager):
    """The host's IO manager, which remembers what it was asked."""

    def __init__(self):
        self.values, self.starts = {}, 0

    def handle_output(self, context, obj):
        self.values[context.asset_key.path[-1]] = obj

    def load_input(self, context):
        return self.values[context.asset_key.path[-1]]

    def definition(self):
        @dg.io_manager
        def shelf():
            self.starts += 1
            return self

        return shelf


def host(**settings):
    return dg.Definitions(
        assets=[notebook, summary], jobs=[dg.define_asset_job("lab", [notebook, summary])], **settings
    )


def merged():
    """Each step's process loads this anew."""
    return dg.Definitions.merge(host(), build_definitions(os.environ["EXPERIMENTS_PROJECT"]))

"""Data and initial values, from the files that people have."""

from mixwell.sampler.formats.data.choosing import for_model
from mixwell.sampler.formats.data.contents import DataFile
from mixwell.sampler.formats.data.decoding import decode_text
from mixwell.sampler.formats.data.detection import read_data
from mixwell.sampler.formats.data.merging import joint_seed, merge_values

__all__ = ["DataFile", "decode_text", "for_model", "joint_seed", "merge_values", "read_data"]

"""Prints as JSON each EF of an eSIM profile package, as pySim decodes it. Arguments: pySim's directory, the package.

pySim is corrected in four ways, and "corrected" says which changed a file:
- pattern: it spreads a pattern over a whole file of records, but TS 102 222 starts it anew in each record;
- gap: without a pattern it puts 00 into what an offset skips, but a new file is filled with FF;
- link: it gives a link no contents, so they are taken from the target;
- csim: it has no template for the CSIM, so those files are decoded without one, and may have no size.
"""
import json
import sys

sys.path.insert(0, sys.argv[1])
from pySim.esim.saip import File, ProfileElementSequence, templates
from pySim.ts_102_222 import expand_pattern

templates.FilesAtMF.files_by_pename['ef-iccid'].fid = 0x2fe2  # pySim has 2f02
steps = {}
decode = File.from_tuples


def keep_steps(self, tuples):
    steps[self] = tuples
    decode(self, tuples)


File.from_tuples = keep_steps
with open(sys.argv[2], 'rb') as package:
    profile = ProfileElementSequence.from_der(package.read())

files = {}


def walk(node, path):
    files[path] = node.file
    for child in getattr(node, 'children', {}).values():
        walk(child, path + '%04x' % child.fid)


walk(profile.mf, '')
csim = set()
for element in profile.pe_list:
    if element.type in ('csim', 'opt-csim'):
        for name, tuples in element.decoded.items():
            if name.startswith(('adf-', 'ef-')):
                file = File(name)
                steps[file] = tuples
                file.from_fileDescriptor(File.get_tuplelist_item(tuples, 'fileDescriptor'))
                if file.df_name:
                    adf = '%04x' % file.fid
                files[adf + ('' if file.df_name else '%04x' % file.fid)] = file
                csim.add(file)


def descriptor(file):
    return File.get_tuplelist_item(steps.get(file, []), 'fileDescriptor') or {}


def start(file, size):
    if file.fill_pattern:
        return expand_pattern(file.fill_pattern, file.fill_pattern_repeat, size)[:size]
    if file.template and file.template.default_val:
        pattern = file.template.expand_default_value_pattern(size)
        return (pattern * (size if file.template.default_val_repeat else 1)).ljust(size, b'\xff')[:size]
    return b'\xff' * size


def contents(file):
    if file.file_type == 'BT':
        return file.body or b''
    size = file._file_size or (file.nb_rec or 0) * (file.rec_len or 0)
    unit = file.rec_len or size or len(file.fill_pattern or b'')
    data, offset = bytearray(start(file, unit) * (size // unit if size else 1)), 0
    for kind, value in steps.get(file, []):
        if kind == 'fillFileOffset':
            offset += value
        elif kind == 'fillFileContent':
            data[offset:offset + len(value)] = value
            offset += len(value)
    return bytes(data)


found = []
for path, file in files.items():
    if file.file_type not in ('TR', 'LF', 'CY', 'BT'):
        continue
    target = file
    while descriptor(target).get('linkPath'):
        target = files[descriptor(target)['linkPath'].hex()]
    data, corrected = contents(target), ''
    if target is not file:
        corrected = 'link'
    elif file in csim:
        corrected = 'csim'
    elif data.rstrip(b'\xff') != (file.body or start(file, file.rec_len or len(data)) * (file not in steps)).rstrip(b'\xff'):
        has_pattern = file.fill_pattern or file.template and file.template.default_val
        if has_pattern and file.rec_len:
            corrected = 'pattern'
        elif not has_pattern and all(theirs == ours or (theirs, ours) == (0, 0xff) for theirs, ours in zip(file.body, data)):
            corrected = 'gap'
        else:
            sys.exit('%s differs from pySim\'s contents for no known reason' % path)
    sfi = descriptor(file).get('shortEFID')
    if sfi is not None:
        sfi = sfi[0] >> 3 if sfi else 0
    elif file.template:
        sfi = file.template.sfi or 0
    aid = files[path[:4]].df_name
    found.append({
        'aid': aid.hex() if aid else '', 'path': path[4:] if aid else path, 'structure': file.file_type,
        'record_length': target.rec_len or 0, 'size': target._file_size or (target.nb_rec or 0) * (target.rec_len or 0),
        'sfi': sfi, 'rule': file.arr.hex(), 'data': data.hex(), 'corrected': corrected,
    })
json.dump(found, sys.stdout)

# Paths are relative to this file. The values are those of the field that
# TEMPLATE_HINT_METADATA_FIELD names.
default: default.hbs
byMetadata:
  - metadataValue: christmas-special
    templateFile: christmas.hbs
  - metadataValue: summer-edition
    templateFile: summer.hbs

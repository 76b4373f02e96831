"""One reader a program. Each gives a plain `Record`, from what is whole in the files, and changes none of them."""

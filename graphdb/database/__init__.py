"""`Database`, and the operations in which it joins the layers below."""
